; Forwards an IPv4 frame by the entry for its port, VLAN and destination. A miss passes on to
; Open vSwitch. program.py has the layout of keys and entries.
;
; A frame with two outputs is broadcast to both ends of a veth pair, with its port in place of its
; destination MAC address. Each end then runs this again, for its own copy. A program on the device
; map could not do that: the copies share their bytes until they are received.
;
; r6 the context, r7 and r8 the frame's bounds, r9 the entry.
; The stack holds the key at -16, and the frame's two MAC addresses at -32.
; Both CPU families that detsfc runs on are little-endian, so constants have their bytes swapped.

    r6 = r1
    r7 = *(u32 *)(r6 + 0)
    r8 = *(u32 *)(r6 + 4)
    r1 = r7
    r1 += 38
    if r1 > r8 goto miss

    r1 = *(u64 *)(r7 + 0)
    *(u64 *)(r10 - 32) = r1
    r1 = *(u32 *)(r7 + 8)
    *(u32 *)(r10 - 24) = r1

    r1 = *(u32 *)(r6 + 12)          ; the port's interface
    if r1 == twin0 goto copied
    if r1 != twin1 goto port
copied:
    r1 = *(u32 *)(r7 + 0)
port:
    *(u32 *)(r10 - 16) = r1
    r1 = 0
    *(u64 *)(r10 - 8) = r1
    r2 = *(u16 *)(r7 + 12)
    if r2 != 0x0081 goto untagged
    r1 = *(u16 *)(r7 + 14)
    r1 &= 0xff0f                    ; the VLAN id, without the priority
    r1 |= 0x0010                    ; OpenFlow's mark that a tag is present
    r7 += 4
    r2 = *(u16 *)(r7 + 12)
untagged:
    if r2 != 0x0008 goto miss
    *(u16 *)(r10 - 2) = r1
    r1 = *(u32 *)(r7 + 30)          ; an entry for the IPv4 destination
    *(u32 *)(r10 - 12) = r1
    r1 = map entries
    r2 = r10
    r2 += -16
    call map_lookup_elem
    if r0 != 0 goto hit
    *(u32 *)(r10 - 12) = r0         ; or for any destination
    r1 = map entries
    r2 = r10
    r2 += -16
    call map_lookup_elem
    if r0 != 0 goto hit
    r1 = *(u32 *)(r10 - 32)         ; or for the destination MAC address
    *(u32 *)(r10 - 8) = r1
    r1 = *(u16 *)(r10 - 28)
    *(u16 *)(r10 - 4) = r1
    r1 = map entries
    r2 = r10
    r2 += -16
    call map_lookup_elem
    if r0 == 0 goto miss
hit:
    r9 = r0
    r1 = *(u32 *)(r6 + 12)
    if r1 == twin0 goto edit
    r0 += copy_bytes
    if r1 == twin1 goto edit
    r0 = r9
    r1 = 1
    lock *(u64 *)(r9 + packets) += r1
    r1 = *(u32 *)(r9 + second_outlet)
    if r1 != 0 goto replicate

edit:                               ; r0 is the entry, shifted to this copy's outlet and address
    r1 = *(u32 *)(r0 + outlet)
    *(u32 *)(r10 - 20) = r1
    r1 = *(u32 *)(r0 + mac)
    r2 = *(u16 *)(r0 + mac_end)
    r3 = r1
    r3 |= r2
    if r3 == 0 goto retag
    *(u32 *)(r10 - 32) = r1
    *(u16 *)(r10 - 28) = r2
retag:
    r1 = r6                         ; make room for a tag, or close the gap of one
    r2 = *(u32 *)(r9 + shift)
    call xdp_adjust_head
    if r0 != 0 goto drop
    r7 = *(u32 *)(r6 + 0)
    r8 = *(u32 *)(r6 + 4)
    r1 = r7
    r1 += 16
    if r1 > r8 goto drop
    r1 = *(u64 *)(r10 - 32)
    *(u64 *)(r7 + 0) = r1
    r1 = *(u32 *)(r10 - 24)
    *(u32 *)(r7 + 8) = r1
    r1 = *(u32 *)(r9 + tag)
    if r1 == 0 goto send
    *(u32 *)(r7 + 12) = r1
send:
    r1 = *(u32 *)(r10 - 20)
    r2 = 0
    call redirect
    exit

replicate:
    r7 = *(u32 *)(r6 + 0)
    r1 = r7
    r1 += 4
    if r1 > r8 goto drop
    r1 = *(u32 *)(r6 + 12)
    *(u32 *)(r7 + 0) = r1
    r1 = map twins
    r2 = 0
    r3 = BPF_F_BROADCAST
    call redirect_map
    exit
miss:
    r0 = XDP_PASS
    exit
drop:
    r0 = XDP_DROP
    exit
