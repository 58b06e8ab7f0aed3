from harvestode.cli import main

main()
