from gwas_adapt.cli.main import main

main()
