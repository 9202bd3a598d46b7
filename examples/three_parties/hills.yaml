name: hills
listen: 127.0.0.1:7102
orchestrator: 127.0.0.1:7100
matrix: hills.csv
shared: hills-shared.txt
output_dir: out/hills
id_key: keys/hills/id.key
tls: {ca: keys/ca.pem, cert: keys/hills/hills.pem, key: keys/hills/hills.key}
