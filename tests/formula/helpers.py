from modalreg.formula import Source, build_frame


def frame(formula, data, names=None, subset=None, **options):
    return build_frame(Source(formula, data, names or {}, subset), **options)


def linear(built, new=None):
    return built.design.rows(new).predictors.linear
