from hptui.cli.main import main

main()
