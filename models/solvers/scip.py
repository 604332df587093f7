"""SCIP, for restoration's branch and cut. Importing it takes a while, and most faults need none."""

from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Model, quicksum

__all__ = ["SCIP_PARAMSETTING", "SCIP_RESULT", "Conshdlr", "Model", "quicksum"]
