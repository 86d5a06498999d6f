"""Where the car's way runs through a lane of others: worked out once for each line that it may drive."""
