| An application for examples/host.rs. It pages twice through more pictures than its heap holds,
| and returns the sum of their first bytes. It leaves a temporary handle for the host to free.

	GetResource = 0xa9a0
	OSDispatch = 0xa88f
	TempNewHandle = 0x1d

	subq.l	#4,%sp
	move.l	#5000,-(%sp)
	pea	-2(%a5)			| the result code goes in a global
	move.w	#TempNewHandle,-(%sp)
	.word	OSDispatch
	addq.l	#4,%sp

	moveq	#0,%d7
	moveq	#7,%d6
page:	moveq	#3,%d0
	and.w	%d6,%d0
	subq.l	#4,%sp
	move.l	#0x50494354,-(%sp)	| 'PICT'
	move.w	%d0,-(%sp)
	.word	GetResource
	move.l	(%sp)+,%a0
	move.l	(%a0),%a0
	add.b	(%a0),%d7
	dbra	%d6,page
	move.l	%d7,%d0
	rts
