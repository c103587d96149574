from openastro.stack.cli import main

main()
