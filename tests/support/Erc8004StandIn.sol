// SPDX-License-Identifier: MIT
pragma solidity ^0.8.30;

// As much of ERC-8004's registries as the tests need, written from their published ABIs.

contract Identity {
    event Transfer(address indexed from, address indexed to, uint256 indexed tokenId);
    event Registered(uint256 indexed agentId, string agentURI, address indexed owner);
    event URIUpdated(uint256 indexed agentId, string newURI, address indexed updatedBy);

    error ERC721NonexistentToken(uint256 tokenId);

    address[] private owners;
    mapping(uint256 => string) public tokenURI;

    function register(string calldata agentURI) external returns (uint256 agentId) {
        agentId = owners.length;
        owners.push(msg.sender);
        tokenURI[agentId] = agentURI;
        emit Transfer(address(0), msg.sender, agentId);
        emit Registered(agentId, agentURI, msg.sender);
    }

    function setAgentURI(uint256 agentId, string calldata newURI) external {
        require(msg.sender == ownerOf(agentId), "Not authorized");
        tokenURI[agentId] = newURI;
        emit URIUpdated(agentId, newURI, msg.sender);
    }

    function ownerOf(uint256 agentId) public view returns (address) {
        if (agentId >= owners.length) revert ERC721NonexistentToken(agentId);
        return owners[agentId];
    }
}

contract Reputation {
    struct Feedback {
        int128 value;
        uint8 decimals;
        bytes32 tag;
    }

    event Rated(uint256 indexed agentId);

    Identity private identity;
    mapping(uint256 => address[]) private clients;
    mapping(uint256 => mapping(address => Feedback[])) private given;

    function giveFeedback(
        uint256 agentId,
        int128 value,
        uint8 decimals,
        string memory tag1,
        string memory,
        string memory,
        string memory,
        bytes32
    ) external {
        require(msg.sender != identity.ownerOf(agentId), "Self-feedback not allowed");
        if (given[agentId][msg.sender].length == 0) clients[agentId].push(msg.sender);
        given[agentId][msg.sender].push(Feedback(value, decimals, keccak256(bytes(tag1))));
        emit Rated(agentId);
    }

    function getClients(uint256 agentId) external view returns (address[] memory) {
        return clients[agentId];
    }

    // The average has two decimals, and so may a value at most.
    function getSummary(uint256 agentId, address[] memory from, string memory tag1, string memory)
        external
        view
        returns (uint64 count, int128 average, uint8)
    {
        require(from.length > 0, "clientAddresses required");
        for (uint256 i; i < from.length; i++) {
            for (uint256 j; j < given[agentId][from[i]].length; j++) {
                Feedback storage one = given[agentId][from[i]][j];
                if (bytes(tag1).length > 0 && one.tag != keccak256(bytes(tag1))) continue;
                average += one.value * int128(10) ** (2 - one.decimals);
                count++;
            }
        }
        if (count > 0) average /= int128(uint128(count));
        return (count, average, 2);
    }
}
