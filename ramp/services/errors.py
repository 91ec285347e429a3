"""A service raises these errors when it refuses input that is valid in itself. Nothing has been changed."""


class Refused(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Stale(Refused):
    def __init__(self, what: str) -> None:
        super().__init__("stale", f"{what} has changed since you read it, so nothing was done. Look again and retry.")


class Gone(Refused):
    def __init__(self, what: str) -> None:
        super().__init__("not_found", f"{what} does not exist. It may have been deleted.")
