"""What the pictures stand on."""
