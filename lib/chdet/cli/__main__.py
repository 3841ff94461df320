from chdet.cli import main

main()
