"""What tests share: waiting, ports, local servers and the daemon as a process."""
