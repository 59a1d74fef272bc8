"""How any service is reached: addresses, downloads, retries and pacing."""
