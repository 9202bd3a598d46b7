"""A loopback TCP relay that delays and cuts a link. Put its address in `advertise` or `orchestrator`."""

import asyncio
import socket
import threading
from contextlib import suppress


class Relay:
    """Forwards 127.0.0.1:`self.port` to 127.0.0.1:`port`, each way `delay` seconds late. A context manager."""

    def __init__(self, port, delay=0.0):
        self.delay = delay
        self.connections = 0
        self.forwarded = 0  # bytes, both ways
        self._target = port
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.port = self._socket.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._open, self._closing = asyncio.Event(), asyncio.Event()
        self._open.set()
        self._refusing = False
        self._writers = set()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def cut(self, reset=False):
        """Hold all traffic back, as a pulled cable does. With `reset`, break the connections and refuse new ones."""
        self._call(self._reset if reset else self._open.clear)

    def heal(self):
        self._refusing = False
        self._call(self._open.set)

    def close(self):
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def _call(self, action):
        async def act():
            action()

        asyncio.run_coroutine_threadsafe(act(), self._loop).result()

    def _reset(self):
        self._refusing = True
        for writer in self._writers:
            writer.transport.abort()

    def _run(self):
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self):
        server = await asyncio.start_server(self._connect, sock=self._socket, limit=1 << 20)
        await self._closing.wait()
        server.close()
        self._reset()

    async def _connect(self, client_reader, client):
        self.connections += 1
        writers = {client}
        try:
            with suppress(OSError, asyncio.CancelledError):
                server_reader, server = await asyncio.open_connection("127.0.0.1", self._target, limit=1 << 20)
                writers.add(server)
                if self._refusing:
                    return
                self._writers |= writers
                for writer in writers:
                    writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                await asyncio.gather(self._pump(client_reader, server), self._pump(server_reader, client))
        finally:
            self._writers -= writers
            for writer in writers:
                writer.close()

    async def _pump(self, reader, writer):
        in_flight = asyncio.Queue()

        async def take():
            with suppress(OSError):
                while data := await reader.read(1 << 20):
                    in_flight.put_nowait((self._loop.time() + self.delay, data))
            in_flight.put_nowait((self._loop.time() + self.delay, b""))

        taking = asyncio.create_task(take())
        try:
            while True:
                due, data = await in_flight.get()
                await asyncio.sleep(due - self._loop.time())
                await self._open.wait()
                if not data or writer.is_closing():
                    return
                writer.write(data)
                self.forwarded += len(data)
        finally:
            taking.cancel()
            writer.close()
