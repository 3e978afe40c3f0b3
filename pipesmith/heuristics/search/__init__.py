"""What every search shares: budget, threads, cycles, stopping, penalty and random numbers."""
