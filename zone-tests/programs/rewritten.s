| Rewrites a routine in a locked handle and calls it, through its flagged address and its plain one.
| An emulator that translates code returns 42 only if it notices each write.

	moveq	#4,%d0
	.word	0xa122			| NewHandle
	move.l	(%a0),%a2
	.word	0xa029			| HLock
	move.l	(%a0),%a3
	moveq	#0,%d7

	.macro	try value, written, called
	move.l	#0x70004e75+(\value<<16),(\written)	| moveq #value,d0; rts
	jsr	(\called)
	add.l	%d0,%d7
	.endm
	try	1, %a2, %a3
	try	2, %a2, %a3
	try	4, %a3, %a3
	try	8, %a3, %a2
	try	27, %a3, %a2

	move.l	%d7,%d0
	move.w	#0,-(%sp)
	rtr
