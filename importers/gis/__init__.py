"""Agency data: line layers, and the nodes, zones, trips and counts that go with them. Private."""
