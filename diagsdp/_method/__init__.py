"""DSA and DAA, the certificate and the rounding: no socket, clock or file of their own."""
