from bifcomp.cli.main import main

main()
