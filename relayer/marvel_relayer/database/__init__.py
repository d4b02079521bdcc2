"""What must survive a crash: the queue, the signed transactions, and who may send them."""
