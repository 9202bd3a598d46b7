# Zoë's site
version: 1
name: agent3
listen: 0.0.0.0:7103
advertise: site3.example.org:7103
orchestrator: hub.example.org:7100
matrix: edges.csv
format: csv
duplicates: sum
shared: shared-ids.txt
id_key: id.key
threads: 2
trust_peers: true
checkpoint_interval: 2.5
state_dir: state
output_dir: out
http: 7183
log_format: json
tls: {ca: ca.pem, cert: agent3.pem, key: agent3.key}
