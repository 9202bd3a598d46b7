# Index set {7, 8, 14, 15, 16}
name: agent4
listen: 127.0.0.1:7104
orchestrator: 127.0.0.1:7100
matrix: agent4.csv
trust_peers: true  # an agent this small cannot help to measure x_change without disclosing its rows
output_dir: out/agent4
id_key: keys/agent4/id.key
tls: {ca: keys/ca.pem, cert: keys/agent4/agent4.pem, key: keys/agent4/agent4.key}
