"""AC security: ratings and voltages in the power flow after each outage."""
