"""`gvilog run`: poll the instruments, store the readings and publish them. Start at `station`."""
