<?xml version="1.0" encoding="UTF-8"?>
<resource xmlns="http://datacite.org/schema/kernel-4">
  <identifier identifierType="DOI">10.5072/tides.1</identifier>
  <creators>
    <creator>
      <creatorName nameType="Personal">Exämple, Ada</creatorName>
      <nameIdentifier nameIdentifierScheme="ORCID">0000-0002-1825-0097</nameIdentifier>
      <affiliation>Example University</affiliation>
    </creator>
    <creator>
      <creatorName nameType="Organizational">Harbour Office</creatorName>
      <nameIdentifier nameIdentifierScheme="ROR">https://ror.org/012345678</nameIdentifier>
    </creator>
  </creators>
  <titles>
    <title titleType="Subtitle">Six gauges</title>
    <title xml:lang="en">Tides &amp; currents</title>
  </titles>
  <publisher>Example Archive</publisher>
  <publicationYear>2020</publicationYear>
  <resourceType resourceTypeGeneral="Dataset"/>
  <subjects>
    <subject valueURI="https://example.org/tide">tide</subject>
  </subjects>
  <contributors>
    <contributor contributorType="DataCurator"><contributorName>Sample, Ben</contributorName></contributor>
  </contributors>
  <dates>
    <date dateType="Issued">2020-01-31T12:00:00+01:00</date>
    <date dateType="Collected">2018-05/2019</date>
  </dates>
  <language>nl-NL</language>
  <version>1.10</version>
  <relatedIdentifiers>
    <relatedIdentifier relatedIdentifierType="DOI" relationType="IsCitedBy">10.5072/paper</relatedIdentifier>
    <relatedIdentifier relatedIdentifierType="DOI" relationType="IsVersionOf" resourceTypeGeneral="Dataset">10.5072/tides</relatedIdentifier>
  </relatedIdentifiers>
  <rightsList>
    <rights rightsURI="info:eu-repo/semantics/openAccess">Open Access</rights>
    <rights rightsURI="https://creativecommons.org/licenses/by/4.0/legalcode">Creative Commons Attribution 4.0 International</rights>
  </rightsList>
  <descriptions>
    <description descriptionType="Methods">Read by eye.<br/>Twice.</description>
    <description descriptionType="Abstract">
      Hourly
      readings.
    </description>
  </descriptions>
  <geoLocations>
    <geoLocation>
      <geoLocationPlace>Wadden Sea</geoLocationPlace>
      <geoLocationPoint><pointLongitude>5.10</pointLongitude><pointLatitude>53.2</pointLatitude></geoLocationPoint>
    </geoLocation>
  </geoLocations>
  <fundingReferences>
    <fundingReference><funderName>Example Fund</funderName><awardNumber>007</awardNumber></fundingReference>
  </fundingReferences>
</resource>
