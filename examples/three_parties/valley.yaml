name: valley
listen: 127.0.0.1:7103
orchestrator: 127.0.0.1:7100
matrix: valley.csv
shared: valley-shared.txt
output_dir: out/valley
id_key: keys/valley/id.key
tls: {ca: keys/ca.pem, cert: keys/valley/valley.pem, key: keys/valley/valley.key}
