from diagsdp._cli import main

main()
