from tandemflex._main import main

main()
