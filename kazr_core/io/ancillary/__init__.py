"""What other instruments and models say about the air above the radar."""
