"""Areas where no new site may go."""
