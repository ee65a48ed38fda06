"""What all agents stand on: the protocol, compiled plans, and running one episode."""
