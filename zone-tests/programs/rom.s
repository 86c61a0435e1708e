| A ROM with a trap dispatcher for OS traps, whose Memory Manager routines are ILLEGAL, and a program
| that patches NewHandle. It lies at $400000, and ends at ILLEGAL with the number of patched calls in
| D7, the grow-zone function's calls in D6, a handle in D5 and StackSpace's answer in D4.
        .equ    TABLE, 0x400
        .equ    GROWN, 0x2000
        .equ    NEXT, 0x2004
start:  lea     dispatch(%pc), %a0
        move.l  %a0, 0x28
        lea     routines(%pc), %a0
        lea     TABLE, %a1
        move.w  #255, %d0
1:      move.l  %a0, (%a1)+
        addq.l  #2, %a0
        dbra    %d0, 1b
        moveq   #0, %d7
        .word   0xa11a                  | GetZone: the first trap

        move.l  TABLE+4*0x22, NEXT
        lea     patch(%pc), %a0
        move.l  %a0, TABLE+4*0x22
        lea     grow(%pc), %a0
        .word   0xa04b                  | SetGrowZone
        move.l  #0x7000000, %d0
        .word   0xa122                  | NewHandle, too large
        moveq   #40, %d0
        .word   0xa722                  | NewHandle, SYS and CLEAR
        move.l  %a0, %d5
        .word   0xa065                  | StackSpace
        move.l  %d0, %d4
        move.l  GROWN, %d6
        illegal

| It calls through by a mirror of the ROM, with flags in the top byte.
patch:  addq.l  #1, %d7
        move.l  NEXT, -(%sp)
        ori.l   #0x80040000, (%sp)
        rts

grow:   addq.l  #1, GROWN
        .word   0xa01c                  | FreeMem, from inside a callback
        move.l  (%sp)+, (%sp)
        clr.l   4(%sp)
        rts

| The routine starts 32 bytes below the caller's stack pointer, or 28 if it returns A0.
dispatch:
        subq.l  #2, %sp
        movem.l %d1-%d2/%a1-%a2, -(%sp)
        move.l  20(%sp), %a2
        move.w  (%a2)+, %d1
        move.l  %a2, 20(%sp)
        moveq   #0, %d2
        move.b  %d1, %d2
        lsl.w   #2, %d2
        lea     TABLE, %a2
        move.l  (%a2,%d2.w), %a2
        btst    #8, %d1
        bne.s   2f
        move.l  %a0, -(%sp)
        jsr     (%a2)
        move.l  (%sp)+, %a0
        bra.s   3f
2:      jsr     (%a2)
3:      movem.l (%sp)+, %d1-%d2/%a1-%a2
        addq.l  #4, %sp
        tst.w   %d0
        rts

routines:
        .rept   256
        illegal
        .endr
