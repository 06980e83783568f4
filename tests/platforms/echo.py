"""A supervised process that sends each message back, until an empty one ends it."""


def serve(connection, _progress):
    while message := connection.recv_bytes():
        connection.send_bytes(message)
