"""R's argument names, as `evcompose.evmix` spells them."""


def pythonic(args):
    return {"lambda_" if k == "lambda" else k.replace(".", "_"): v for k, v in args.items()}
