from rs_cli.app import main

main()
