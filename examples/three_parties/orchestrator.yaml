# Three made-up radio operators put each mast on one of two channels. A weight is the interference that two masts
# suffer on the same channel, so the best plan is a maximum cut. Each operator keeps its measurements to itself.
listen: 127.0.0.1:7100
agents: [coast, hills, valley]
problem: maxcut
output_dir: out/orchestrator
tls: {ca: keys/ca.pem, cert: keys/orchestrator/orchestrator.pem, key: keys/orchestrator/orchestrator.key}
