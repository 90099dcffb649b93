"""What requests and answers look like, and how a request becomes a contract."""
