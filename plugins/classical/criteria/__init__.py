"""Classical, individual and population decision rules."""
