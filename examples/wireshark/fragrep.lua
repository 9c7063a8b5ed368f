-- A Wireshark dissector for IPv6 fragment retransmission (draft-templin-6man-fragrep-05), and for FragrepCodec's
-- datagrams on any UDP port. Copy it to Wireshark's plugin folder, or run:
--
--     tshark -X lua_script:fragrep.lua -r capture.pcap -Y fragrep
--
-- It uses no bit operators, since they differ between the versions of Lua that Wireshark is built with.

local IPV6_HEADER, FRAGMENT_HEADER, MESSAGE_HEADER, ICMP_HEADER, PAIR = 40, 8, 12, 4, 20
local FRAGMENT, ICMPV6, EXPERIMENT = 44, 58, 253
local PACKET_TOO_BIG, REPORT, CONTROL = 2, 200, 201
local VERSION = 1
local PARITY, CREDIT_REPORT, REQUEST = 2, 3, 4
local CREDIT, REQUEST_LENGTH, NO_LIMIT = 24, 16, 0x7FFFFFFF

local SOFT_CODES = { [1] = "packet lost", [2] = "packet forwarded" }
local PROBE_CODES = { [0] = "Probe", [1] = "Answer" }
local GOODBYE_CODES = { [5] = "Goodbye", [6] = "Answer to a goodbye" }

local fragrep = Proto("fragrep", "Fragment Retransmission")
fragrep.prefs.icmpv6_type = Pref.uint("ICMPv6 type of reports", REPORT, "On native IPv6. Over UDP it is always 200.")

local field = {
    source = ProtoField.ipv6("fragrep.source", "Inner source"),
    destination = ProtoField.ipv6("fragrep.destination", "Inner destination"),

    id = ProtoField.uint32("fragrep.id", "Identification", base.HEX),
    ordinal = ProtoField.uint8("fragrep.ordinal", "Ordinal"),
    a = ProtoField.bool("fragrep.a", "A (the source can repair)", 8, nil, 0x01),
    offset = ProtoField.uint16("fragrep.offset", "Offset in bytes"),
    more = ProtoField.bool("fragrep.more", "M (more fragments)", 8, nil, 0x01),
    p = ProtoField.bool("fragrep.parcel.p", "P (part of a parcel)", 8, nil, 0x04),
    s = ProtoField.bool("fragrep.parcel.s", "S (more sub-parcels)", 8, nil, 0x02),
    parcel_id = ProtoField.uint8("fragrep.parcel.id", "Parcel ID", base.DEC, nil, 0xFE),

    version = ProtoField.uint8("fragrep.message.version", "Version"),
    packet_length = ProtoField.uint16("fragrep.message.packet_length", "Length of header and data"),
    crc = ProtoField.uint32("fragrep.message.crc", "CRC32C", base.HEX),
    floor = ProtoField.uint32("fragrep.message.floor", "Floor", base.HEX),
    length = ProtoField.uint32("fragrep.message.length", "Message length"),
    index = ProtoField.uint16("fragrep.message.index", "Index"),
    count = ProtoField.uint16("fragrep.message.count", "Count"),
    label = ProtoField.uint8("fragrep.message.label", "The application's Parcel ID", base.DEC, nil, 0xFE),
    label_more = ProtoField.bool("fragrep.message.label_more", "The application's S", 8, nil, 0x01),
    data = ProtoField.bytes("fragrep.data", "Data"),

    report_id = ProtoField.uint32("fragrep.report.id", "Identification", base.HEX),
    bitmap = ProtoField.bytes("fragrep.report.bitmap", "Bitmap"),
    received = ProtoField.string("fragrep.report.received", "Received"),
    gaps = ProtoField.string("fragrep.report.gaps", "Gaps"),

    admitted = ProtoField.uint32("fragrep.credit.admitted", "Parcels are admitted below", base.HEX),
    offer = ProtoField.uint32("fragrep.credit.offer", "Longest parcel that needs no admission"),
    unread = ProtoField.uint32("fragrep.credit.unread", "Bytes that the application has yet to take"),
    room = ProtoField.uint32("fragrep.credit.room", "Bytes in flight at which no message may start"),
    buffer = ProtoField.uint32("fragrep.credit.buffer", "Share of the socket buffer"),
    away = ProtoField.uint32("fragrep.credit.away", "Microseconds away from the socket"),

    request_id = ProtoField.uint32("fragrep.request.id", "Identification", base.HEX),
    request_length = ProtoField.uint32("fragrep.request.length", "Length of the parcel that waits"),
    request_floor = ProtoField.uint32("fragrep.request.floor", "Floor", base.HEX),

    goodbye = ProtoField.uint8("fragrep.goodbye.code", "Code", base.DEC, GOODBYE_CODES),

    probe_code = ProtoField.uint8("fragrep.probe.code", "Code", base.DEC, PROBE_CODES),
    probe_length = ProtoField.uint16("fragrep.probe.length", "Length of the probe"),
    max_version = ProtoField.uint8("fragrep.probe.max_version", "Max version"),

    parity = ProtoField.bytes("fragrep.parity", "XOR of the fragments' data"),

    soft_code = ProtoField.uint8("fragrep.soft.code", "Soft error", base.DEC, SOFT_CODES),
    soft_mtu = ProtoField.uint32("fragrep.soft.mtu", "Advised size"),
}
fragrep.fields = field

local malformed = ProtoExpert.new("fragrep.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
local unknown = ProtoExpert.new("fragrep.unknown", "Unknown version or type", expert.group.UNDECODED, expert.severity.NOTE)
fragrep.experts = { malformed, unknown }

-- Each add_ function takes a range that starts at its header and ends with the captured bytes of the packet. It
-- returns a summary for the Info column, unless it says otherwise.

-- Lists the Ordinals from 0 to last whose bit has a value, as in "0-1,3-4,6". Ordinal 0 is the first octet's top bit.
local function list_ordinals(bits, value, last)
    local runs, first = {}, nil
    for ordinal = 0, last + 1 do
        if ordinal <= last and bits[ordinal] == value then
            first = first or ordinal
        elseif first then
            runs[#runs + 1] = first == ordinal - 1 and tostring(first) or first .. "-" .. ordinal - 1
            first = nil
        end
    end
    return #runs > 0 and table.concat(runs, ",") or "none"
end

local function add_pair(tree, pair)
    local bitmap = pair:range(4, 16)
    local bits, highest = {}, -1
    for ordinal = 0, 127 do
        bits[ordinal] = bitmap:bitfield(ordinal, 1)
        highest = bits[ordinal] == 1 and ordinal or highest
    end
    local received = list_ordinals(bits, 1, highest)
    received = received == "0-127" and "all" or received
    local summary = string.format("%08x has %s", pair:range(0, 4):uint(), received)

    local item = tree:add(pair, "Pair: " .. summary)
    item:add(field.report_id, pair:range(0, 4))
    item:add(field.bitmap, bitmap)
    item:add(field.received, bitmap, received)
    -- Only the source knows how many fragments follow the highest one.
    item:add(field.gaps, bitmap, list_ordinals(bits, 0, highest))
    return summary
end

-- length is the message's length on the wire. The pairs follow the ICMP header, unless pairs_at says otherwise.
local function add_report(tree, message, length, pairs_at)
    pairs_at = pairs_at or ICMP_HEADER
    if length < pairs_at + PAIR or (length - pairs_at) % PAIR ~= 0 then
        tree:add_proto_expert_info(malformed, "No report has " .. length .. " bytes")
        return "FRAGREP, malformed"
    end
    local summaries = {}
    for at = pairs_at, message:len() - PAIR, PAIR do
        summaries[#summaries + 1] = add_pair(tree, message:range(at, PAIR))
    end
    local shown = math.min(3, #summaries)
    return "FRAGREP " .. table.concat(summaries, "; ", 1, shown) .. (#summaries > shown and "; ..." or "")
end

local function add_fragment_header(tree, header)
    local offset = header:range(2, 2):bitfield(0, 13) * 8
    local number = header:range(1, 1):bitfield(0, 7)
    local summary = string.format("Fragment %08x", header:range(4, 4):uint())
    tree:add(field.id, header:range(4, 4))
    tree:add(field.a, header:range(1, 1))
    -- The first fragment is Ordinal 0. In a later one, 0 means that it has none.
    if offset == 0 or number > 0 then
        local ordinal = offset == 0 and 0 or number
        tree:add(field.ordinal, header:range(1, 1), ordinal)
        summary = summary .. " #" .. ordinal
    end
    tree:add(field.offset, header:range(2, 2), offset)
    tree:add(field.more, header:range(3, 1))
    if offset == 0 then
        tree:add(field.p, header:range(3, 1))
        if header:range(3, 1):bitfield(5, 1) == 1 then
            tree:add(field.s, header:range(3, 1))
            tree:add(field.parcel_id, header:range(1, 1))
            summary = summary .. ", parcel " .. number
        end
    end
    return summary
end

local function add_soft_error(tree, code, mtu)
    tree:add(field.soft_code, code)
    tree:add(field.soft_mtu, mtu)
    return "Soft error, " .. SOFT_CODES[code:uint()] .. ", advises " .. mtu:uint()
end

---------------------------------------------------------------------------------------------------------------------
-- Over UDP

-- Returns the length of the header, or nil if it is unknown or cut short.
local function add_message_header(tree, data)
    local flags = data:len() >= MESSAGE_HEADER and data:range(1, 1):uint()
    if not flags then
        return nil
    elseif data:range(0, 1):uint() ~= VERSION or flags > 3 then
        tree:add_proto_expert_info(unknown)
        return nil
    end
    local is_cut, is_labelled = flags % 2 == 1, flags >= 2
    local length = MESSAGE_HEADER + (is_cut and 8 or 0) + (is_labelled and 4 or 0)
    if data:len() < length then
        return nil
    end
    local item = tree:add(data:range(0, length), "Message header")
    item:add(field.version, data:range(0, 1))
    item:add(field.packet_length, data:range(2, 2))
    item:add(field.crc, data:range(4, 4))
    item:add(field.floor, data:range(8, 4))
    if is_cut then
        item:add(field.length, data:range(12, 4))
        item:add(field.index, data:range(16, 2))
        item:add(field.count, data:range(18, 2))
    elseif data:range(2, 2):uint() >= length then
        item:add(field.length, data:range(2, 2), data:range(2, 2):uint() - length):set_generated()
    end
    if is_labelled then
        item:add(field.label, data:range(length - 4, 1))
        item:add(field.label_more, data:range(length - 4, 1))
    end
    return length
end

local function add_codec_fragment(tree, payload)
    local summary = add_fragment_header(tree, payload)
    local at = FRAGMENT_HEADER
    if payload:len() > at and payload:range(2, 2):bitfield(0, 13) == 0 and payload:range(0, 1):uint() == EXPERIMENT then
        at = at + (add_message_header(tree, payload:range(at, payload:len() - at)) or 0)
    end
    if payload:len() > at then
        tree:add(field.data, payload:range(at, payload:len() - at))
    end
    return summary
end

-- Returns nothing.
local function add_credit(tree, credit)
    local item = tree:add(credit, "Credit")
    item:add(field.admitted, credit:range(0, 4))
    for index, amount in ipairs({ field.offer, field.unread, field.room, field.buffer, field.away }) do
        local range = credit:range(4 * index, 4)
        local line = item:add(amount, range)
        if range:uint() == NO_LIMIT then
            line:append_text(" (no limit)")
        elseif range:uint() > NO_LIMIT then
            line:add_proto_expert_info(malformed, "No amount of credit is negative")
        end
    end
end

local function add_credit_report(tree, message, length)
    if message:len() >= ICMP_HEADER + CREDIT then
        add_credit(tree, message:range(ICMP_HEADER, CREDIT))
    end
    return add_report(tree, message, length, ICMP_HEADER + CREDIT) .. ", with credit"
end

local function add_request(tree, message, length)
    if length < REQUEST_LENGTH then
        tree:add_proto_expert_info(malformed, "No request has " .. length .. " bytes")
        return "Request, malformed"
    end
    tree:add(field.request_id, message:range(4, 4))
    local summary = string.format("Request %08x", message:range(4, 4):uint())
    if message:len() < REQUEST_LENGTH then
        return summary
    end
    tree:add(field.request_length, message:range(8, 4))
    tree:add(field.request_floor, message:range(12, 4))
    local waiting = message:range(8, 4):uint()
    return summary .. (waiting > 0 and ", a parcel of " .. waiting .. " bytes" or ", no parcel")
end

local function add_codec_control(tree, message, length)
    local kind, code = message:range(0, 1):uint(), message:range(1, 1):uint()
    if kind == REPORT and code == 0 then
        return add_report(tree, message, length)
    elseif kind == PACKET_TOO_BIG and SOFT_CODES[code] then
        return add_soft_error(tree, message:range(1, 1), message:range(4, 4))
    elseif kind == CONTROL and code == PARITY then
        tree:add(field.id, message:range(4, 4))
        if message:len() > 8 then
            tree:add(field.parity, message:range(8, message:len() - 8))
        end
        return string.format("Parity %08x", message:range(4, 4):uint())
    elseif kind == CONTROL and code == CREDIT_REPORT then
        return add_credit_report(tree, message, length)
    elseif kind == CONTROL and code == REQUEST then
        return add_request(tree, message, length)
    elseif kind == CONTROL and GOODBYE_CODES[code] then
        tree:add(field.goodbye, message:range(1, 1))
        return GOODBYE_CODES[code]
    elseif kind == CONTROL and PROBE_CODES[code] then
        tree:add(field.probe_code, message:range(1, 1))
        tree:add(field.probe_length, message:range(4, 2))
        tree:add(field.max_version, message:range(6, 1))
        return PROBE_CODES[code] .. ", " .. message:range(4, 2):uint() .. " bytes"
    end
    tree:add_proto_expert_info(unknown)
    return "Unknown control message"
end

-- Returns the Payload Length if an IPv6 packet between two addresses in fe80::/64 starts here, and else nil.
local function codec_payload_length(tvb, at)
    if tvb:len() - at < IPV6_HEADER + 8 or tvb(at, 1):bitfield(0, 4) ~= 6 then
        return nil
    end
    for _, address in ipairs({ at + 8, at + 24 }) do
        if tvb(address, 4):uint() ~= 0xFE800000 or tvb(address + 4, 4):uint() ~= 0 then
            return nil
        end
    end
    local length, next_header = tvb(at + 4, 2):uint(), tvb(at + 6, 1):uint()
    local fits = length >= 8 and at + IPV6_HEADER + length <= tvb:reported_len()
    return fits and (next_header == FRAGMENT or next_header == ICMPV6) and length or nil
end

-- A capture that is taken above UDP GSO or GRO shows a whole batch as one datagram, so there may be many packets.
local function dissect_datagram(tvb, pinfo, root)
    local at, packets, first_summary = 0, 0, nil
    local length = codec_payload_length(tvb, at)
    while length do
        local packet = tvb(at, math.min(IPV6_HEADER + length, tvb:len() - at))
        local payload = packet:range(IPV6_HEADER, packet:len() - IPV6_HEADER)
        local tree = root:add(fragrep, packet)
        tree:add(field.source, packet:range(8, 16))
        tree:add(field.destination, packet:range(24, 16))
        local add = packet:range(6, 1):uint() == FRAGMENT and add_codec_fragment or add_codec_control
        local summary = add(tree, payload, length)
        tree:append_text(", " .. summary)

        first_summary = first_summary or summary
        packets = packets + 1
        at = at + IPV6_HEADER + length
        length = codec_payload_length(tvb, at)
    end
    if packets > 0 then
        pinfo.cols.protocol:set("FRAGREP")
        pinfo.cols.info:set(first_summary .. (packets > 1 and " and " .. packets - 1 .. " more" or ""))
    end
    return packets > 0
end

fragrep:register_heuristic("udp", dissect_datagram)

---------------------------------------------------------------------------------------------------------------------
-- On native IP, after Wireshark's own dissectors have found the headers

local protocols = Field.new("frame.protocols")
local fragment_header = Field.new("ipv6.fraghdr")
local icmpv6 = Field.new("icmpv6")
local icmpv4 = Field.new("icmp")

local function captured(found, least)
    local info = found()
    local range = info and info.range
    return range and range:len() >= least and range or nil
end

-- A Fragment header that follows an ICMP header belongs to the packet that an error quotes.
local function is_own_fragment_header()
    local stack = tostring(protocols())
    return (stack:find("ipv6.fraghdr", 1, true) or 0) < (stack:find(":icmp", 1, true) or math.huge)
end

function fragrep.dissector(_, pinfo, root)
    local function show(range, add, ...)
        local tree = root:add(fragrep, range)
        local summary = add(tree, ...)
        tree:append_text(", " .. summary)
        pinfo.cols.info:append(" [" .. summary .. "]")
    end

    -- Without A the marks are reserved bits.
    local header = captured(fragment_header, FRAGMENT_HEADER)
    if header and header:range(1, 1):bitfield(7, 1) == 1 and is_own_fragment_header() then
        show(header, add_fragment_header, header)
    end

    local message = captured(icmpv6, 8)
    if message then
        local kind, code = message:range(0, 1):uint(), message:range(1, 1)
        if kind == fragrep.prefs.icmpv6_type and code:uint() == 0 then
            show(message, add_report, message, message:len() + pinfo.len - pinfo.caplen)
        elseif kind == PACKET_TOO_BIG and SOFT_CODES[code:uint()] then
            show(message, add_soft_error, code, message:range(4, 4))
        end
    end

    -- In Fragmentation Needed the code is in the first octet of "unused", or else in the second.
    message = captured(icmpv4, 8)
    if message and message:range(0, 2):uint() == 0x0304 then
        local code = message:range(message:range(4, 1):uint() ~= 0 and 4 or 5, 1)
        if SOFT_CODES[code:uint()] then
            show(message, add_soft_error, code, message:range(6, 2))
        end
    end
end

register_postdissector(fragrep)
