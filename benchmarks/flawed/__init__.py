"""flat_control and its peers on machines with lag, delay, friction and noise."""
