"""What a file says about itself. A witness can keep a picture from being cleared, but never makes a finding."""
