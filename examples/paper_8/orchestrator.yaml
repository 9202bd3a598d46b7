# Example 1 of Jiang, Zeng, Sun and Chen, with its index sets and its pattern of entries.
# The paper gives no weights. These are ours, chosen so that the optimum is not a cut.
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
