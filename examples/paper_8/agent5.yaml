# Index set {3, 8}
name: agent5
listen: 127.0.0.1:7105
orchestrator: 127.0.0.1:7100
matrix: agent5.csv
trust_peers: true  # an agent this small cannot help to measure x_change without disclosing its rows
output_dir: out/agent5
id_key: keys/agent5/id.key
tls: {ca: keys/ca.pem, cert: keys/agent5/agent5.pem, key: keys/agent5/agent5.key}
