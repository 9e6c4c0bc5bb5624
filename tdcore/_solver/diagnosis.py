"""Why a climb fell short of its tolerance, and what the user can do about it."""

def explain(solution) -> str:
    return "rounds" if solution.out_of_rounds else "stall"
