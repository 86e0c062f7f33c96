"""What the records of Synchro’s UTDF mean, for both its reader and its writer."""
