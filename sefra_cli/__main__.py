from sefra_cli.cli.main import main

main()
