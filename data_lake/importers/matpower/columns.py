"""The columns of MATPOWER's case format, version 2."""

# ruff: noqa: SIM905  (the names read best in rows, as in a case file)

BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN".split()
GEN = (
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
).split()
BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX".split()
DCLINE = (
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
).split()

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


def _from(first: int, names: list[str] | str) -> dict[str, int]:
    listed = names.split() if isinstance(names, str) else names
    return {name: number for number, name in enumerate(listed, first)}


INDEX_FUNCTIONS = {
    "idx_bus": _from(1, "PQ PV REF NONE")
    | _from(1, BUS)
    | _from(14, "LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_gen": (
        _from(1, GEN[:10]) | _from(22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN") | _from(11, GEN[10:])
    ),
    "idx_brch": (
        _from(1, BRANCH[:11])
        | _from(14, "PF QF PT QT MU_SF MU_ST")
        | _from(12, BRANCH[11:])
        | _from(20, "MU_ANGMIN MU_ANGMAX")
    ),
    "idx_cost": _from(1, "PW_LINEAR POLYNOMIAL") | _from(1, "MODEL STARTUP SHUTDOWN NCOST COST"),
}
"""The constants that each of MATPOWER's index functions returns, in its order."""
