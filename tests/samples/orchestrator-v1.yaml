version: 1
listen: 0.0.0.0:7100
advertise: hub.example.org:7100
agents: [agent1, agent2, agent3]
parents: {agent2: agent1, agent3: agent1}
problem: qubo
maximize: true
algorithm: daa
tol: 1e-5
time_limit: 3600
max_iterations: 1e6
seed: 7
rank: 24
step: paper
polish: 1.5
staleness: 4
trace: sweeps
agent_timeout: 30
state_dir: state
output_dir: out
http: 127.0.0.1:7180
tls:
  ca: ca.pem
  cert: orchestrator.pem
  key: orchestrator.key
