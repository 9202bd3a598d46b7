"""From one problem to many sites: parts, their folders and configuration, and a cluster on this machine."""
