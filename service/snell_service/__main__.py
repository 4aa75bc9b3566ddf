from snell_service.cli import main

main(prog_name="snell")
