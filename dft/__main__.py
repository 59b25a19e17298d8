from dft.cli.main import main

main()
