"""All that is computed ahead: the feedforward, the gains, the trust in η and feasibility."""
