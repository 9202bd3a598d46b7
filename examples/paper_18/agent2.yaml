# Index set {1, 2, 7, 8, 9, 10}
name: agent2
listen: 127.0.0.1:7102
orchestrator: 127.0.0.1:7100
matrix: agent2.csv
trust_peers: true  # an agent this small cannot help to measure x_change without disclosing its rows
output_dir: out/agent2
id_key: keys/agent2/id.key
tls: {ca: keys/ca.pem, cert: keys/agent2/agent2.pem, key: keys/agent2/agent2.key}
