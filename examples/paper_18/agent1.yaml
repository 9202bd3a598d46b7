# Index set {1, 2, 3, 4, 5, 6}
name: agent1
listen: 127.0.0.1:7101
orchestrator: 127.0.0.1:7100
matrix: agent1.csv
trust_peers: true  # an agent this small cannot help to measure x_change without disclosing its rows
output_dir: out/agent1
id_key: keys/agent1/id.key
tls: {ca: keys/ca.pem, cert: keys/agent1/agent1.pem, key: keys/agent1/agent1.key}
