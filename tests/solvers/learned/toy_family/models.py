from ..model import Model


class SlopeModel(Model):
    name = "slope"
    label = "Slope"
    problems = ("tsp",)

    def build(self, config):
        from ..network import NetworkConfig
        from .network import Slope

        return Slope(NetworkConfig(**config))

    def new_network(self, problem, settings):
        return self.build({"problem": problem})

    def recipes(self):
        from .recipe import ShortMoves

        return {"short-moves": ShortMoves}


MODELS = (SlopeModel(),)
