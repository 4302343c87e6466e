"""The boards, and the flow that builds a core's bitstream for one. docs/boards.md explains it."""

from cytopost_boards import ecpix5_85f, icebreaker, ulx3s_12f, ulx3s_25f, ulx3s_85f

__all__: list[str] = []

BOARDS = {
    board.name: board
    for board in (
        icebreaker.BOARD,
        ulx3s_25f.BOARD,
        ulx3s_85f.BOARD,
        ulx3s_12f.BOARD,
        ecpix5_85f.BOARD,
    )
}
