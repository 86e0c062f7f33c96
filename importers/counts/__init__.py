"""Count sheets: reading them, finding their peak hour and placing them on the network."""
