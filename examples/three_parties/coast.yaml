name: coast
listen: 127.0.0.1:7101
orchestrator: 127.0.0.1:7100
matrix: coast.csv
shared: coast-shared.txt
output_dir: out/coast
id_key: keys/coast/id.key
tls: {ca: keys/ca.pem, cert: keys/coast/coast.pem, key: keys/coast/coast.key}
