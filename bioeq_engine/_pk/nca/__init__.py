"""Non-compartmental analysis: from concentrations to metrics."""
