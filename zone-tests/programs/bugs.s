| One routine for each kind of finding, and two with none. The program's second byte says which to run.
        .macro  return name
        unlk    %a6
        rts
        .byte   0x80 + 9f - 8f
8:      .ascii  "\name"
9:      .even
        .word   0
        .endm

start:  moveq   #0, %d7
        add.w   %d7, %d7
        move.w  table(%pc,%d7.w), %d7
        jsr     table(%pc,%d7.w)
        moveq   #0, %d0
        rts
table:
        .word   Sound - table
        .word   Freed - table
        .word   Stale - table
        .word   Purged - table
        .word   ByOne - table
        .word   ByMany - table
        .word   Nil - table
        .word   Twice - table
        .word   Wrong - table
        .word   Pinned - table
        .word   Deep - table
        .word   Cycle - table
        .word   Busy - table

| Gives a handle of D0 bytes in A0 and A2.
Make:
        link    %a6, #0
        .word   0xa122
        move.l  %a0, %a2
        return  Make

Drop:
        link    %a6, #0
        move.l  %a2, %a0
        .word   0xa023
        return  Drop

| May move blocks.
Shake:
        link    %a6, #0
        moveq   #8, %d0
        .word   0xa122, 0xa023
        return  Shake

Sound:
        link    %a6, #0
        moveq   #13, %d0
        bsr     Make
        move.l  (%a2), %a1
        move.b  12(%a1), %d0            | the last byte
        move.l  -8(%a1), %d0            | its header
        movem.w 10(%a1), %d0            | a 68000 reads one word more
        move.l  0x118, %a1
        move.w  #32, 20(%a1)            | moreMast
        move.l  #0x7000000, %d0
        .word   0xa122                  | NewHandle fails, and is not used
        bsr     Shake
        move.l  (%a2), %a1
        clr.b   (%a1)
        bsr     Drop
        move.l  (%a2), %d0              | a free master pointer, not followed
        return  Sound

Freed:
        link    %a6, #0
        moveq   #40, %d0
        bsr     Make
        bsr     Drop
        move.l  (%a2), %a1
        move.w  4(%a1), %d0
        return  Freed

Stale:
        link    %a6, #0
        moveq   #40, %d0
        bsr     Make
        move.l  (%a2), %a3
        bsr     Shake
        clr.w   6(%a3)
        bsr     Drop
        return  Stale

Purged:
        link    %a6, #0
        moveq   #40, %d0
        bsr     Make
        .word   0xa049, 0xa11d          | HPurge, MaxMem
        move.l  (%a2), %a1
        move.w  8(%a1), %d0
        bsr     Drop
        return  Purged

ByOne:
        link    %a6, #0
        moveq   #13, %d0
        bsr     Make
        move.l  (%a2), %a1
        lea     start(%pc), %a0
        moveq   #14, %d0
        .word   0xa02e                  | BlockMove
        bsr     Drop
        return  ByOne

ByMany:
        link    %a6, #0
        moveq   #16, %d0
        bsr     Make
        move.l  (%a2), %a1
        moveq   #9, %d0
1:      move.l  #-1, (%a1)+
        dbra    %d0, 1b
        return  ByMany

Nil:
        link    %a6, #0
        move.l  #0x7000000, %d0
        bsr     Make
        move.l  (%a2), %a2
        return  Nil

Twice:
        link    %a6, #0
        moveq   #40, %d0
        bsr     Make
        bsr     Drop
        move.l  %a2, %a0
        .word   0xa023                  | DisposeHandle
        return  Twice

Wrong:
        link    %a6, #0
        moveq   #40, %d0
        bsr     Make
        .word   0xa01f                  | DisposePtr
        bsr     Drop
        return  Wrong

Pinned:
        link    %a6, #0
        .word   0xa063                  | MaxApplZone
        move.l  #1700000, %d0
        .word   0xa122
        move.l  %a0, %a3
        moveq   #40, %d0
        bsr     Make
        .word   0xa029                  | HLock
        move.l  %a3, %a0
        .word   0xa023
        move.l  #2500000, %d0
        .word   0xa122
        bsr     Drop
        return  Pinned

Deep:
        link    %a6, #0
        .word   0xa063                  | MaxApplZone
        move.w  #9999, %d0
1:      clr.l   -(%sp)
        dbra    %d0, 1b
        return  Deep

Cycle:
        link    %a6, #0
        moveq   #40, %d0
        bsr     Make
        move.l  (%a2), %a1
        move.l  %a2, (%a1)
        return  Cycle

Busy:
        link    %a6, #0
        move.w  #1999, %d6
1:      move.l  #1000, %d0
        bsr     Make
        moveq   #7, %d5
2:      move.l  (%a2), %a1
        move.w  #249, %d0
3:      add.l   %d0, (%a1)+
        dbra    %d0, 3b
        dbra    %d5, 2b
        bsr     Drop
        dbra    %d6, 1b
        return  Busy
