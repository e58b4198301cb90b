from easbench.solvers.adapters.programs import Program, running_program, stop_programs


def test_a_solver_and_its_start_both_stay_alive():
    def program(key):
        return running_program(key, lambda: Program(["cat"], {}))

    try:
        solver, start = program("solver"), program("start")
        assert program("solver") is solver and program("start") is start
    finally:
        stop_programs()
