"""Tune and compare a solver for vehicle routing with split pickups and deliveries and random times."""
