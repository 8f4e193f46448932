"""Run the kit's pytest cases by name."""


def by_name(cases):
    return {case.id.rpartition("-")[2]: case.values[0] for case in cases}
