"""What turns a lowered system and its draws into histories."""
