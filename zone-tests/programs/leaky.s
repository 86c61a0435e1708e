| Builds a list, a buffer and a locked block, each held in another way. Then, unless its last word
| is zero, it loses three 100-byte handles, a 500-byte pointer and a cycle of two 60-byte handles.

	.macro	new trap, size
	move.l	#\size,%d0
	.word	\trap
	.endm
	NewHandleClear = 0xa322
	NewPtrClear = 0xa31e
	HLock = 0xa029

	new	NewHandleClear, 20	| a global holds a handle, which holds another
	move.l	%a0,4(%a5)
	move.l	%a0,%a2
	new	NewHandleClear, 24
	move.l	(%a2),%a1
	move.l	%a0,6(%a1)
	new	NewPtrClear, 300	| a global points into the middle of this
	lea	150(%a0),%a0
	move.l	%a0,8(%a5)
	new	NewHandleClear, 28	| low memory holds its master pointer's value, flags and all
	.word	HLock
	move.l	(%a0),0xa78.w

	move.w	plants(%pc),%d0
	beq	done
	moveq	#2,%d3
lose:	new	NewHandleClear, 100
	dbra	%d3,lose
	new	NewPtrClear, 500
	new	NewHandleClear, 60
	move.l	%a0,%a2
	new	NewHandleClear, 60
	move.l	(%a2),%a1
	move.l	%a0,(%a1)
	move.l	(%a0),%a1
	move.l	%a2,(%a1)
done:	moveq	#0,%d0
	rts
plants:	.word	1
