from rs_cli.app import run

run()
