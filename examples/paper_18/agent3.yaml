# Index set {5, 6, 11, 12, 13}
name: agent3
listen: 127.0.0.1:7103
orchestrator: 127.0.0.1:7100
matrix: agent3.csv
trust_peers: true  # an agent this small cannot help to measure x_change without disclosing its rows
output_dir: out/agent3
id_key: keys/agent3/id.key
tls: {ca: keys/ca.pem, cert: keys/agent3/agent3.pem, key: keys/agent3/agent3.key}
