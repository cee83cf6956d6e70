"""A user's rule, as the pickles in stored/ name it."""

from montecarlo import ReferenceSimulation


class Hardy(ReferenceSimulation):
    every = 2

    def mutate(self):
        if self.time % self.every == 0:
            super().mutate()
