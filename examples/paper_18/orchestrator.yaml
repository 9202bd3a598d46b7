# The size of the paper's second case: 18 variables, 8 of them shared, on five agents.
# The paper gives nothing else. The index sets are ours, and the weights were drawn from 1 to 9.
listen: 127.0.0.1:7100
agents: [agent1, agent2, agent3, agent4, agent5]
parents: {agent2: agent1, agent3: agent1, agent4: agent2, agent5: agent2}
problem: sdp
algorithm: dsa
tol: 1e-7
staleness: 1  # the bound B of DAA; the step of the paper shrinks as it grows
seed: 0
output_dir: out/orchestrator
tls: {ca: keys/ca.pem, cert: keys/orchestrator/orchestrator.pem, key: keys/orchestrator/orchestrator.key}
