from agentd._cli import main

main()
