"""What differs between the restoring commands: how a job's files become a call to the library."""
